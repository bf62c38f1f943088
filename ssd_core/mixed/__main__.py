"""`python -m ssd_core.mixed` compiles everything ahead of its first use."""

from ssd_core.mixed import _entry

_entry.fit()
_entry.survey()
