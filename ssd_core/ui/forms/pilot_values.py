"""Upload the pilot values that an outcome is resampled from."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from ssd_core.drafting.pilot.choices import reading_for
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import counted, number
from ssd_core.trial.files.columns import column_names
from ssd_core.trial.files.pilot import pilot_values
from ssd_core.ui.forms.fields import Form, row
from ssd_core.ui.forms.pilot import FILE_TYPES, in_fields, option_fields
from ssd_core.ui.text import mistake, plain


def values_upload(form: Form, name: str, offer: Callable[[dict[str, Any]], object]) -> None:
    """`offer` gets the outcome's keys, once the file is read without a doubt."""
    upload = st.file_uploader("A file of pilot values", FILE_TYPES, key=f"values {name}", max_upload_size=10)
    if not upload:
        return
    try:
        columns = column_names(upload.getvalue(), upload.name)
        with row():
            column = (
                st.selectbox("Column", columns, width=form.width, key=f"{upload.file_id} column")
                if len(columns) > 1
                else ""
            )
            reading = reading_for(option_fields(("missing", "keep", "decimal"), upload.file_id))
        found = pilot_values(upload.getvalue(), upload.name, column, reading)
    except InputError as error:
        mistake(in_fields(str(error)))
        return
    values = found["values"]
    extent = f"from {number(min(values))} to {number(max(values))}"
    st.caption(plain(f"Found {counted(len(values), 'value')}, {extent}, in {found['source']}."))
    offer(found)
