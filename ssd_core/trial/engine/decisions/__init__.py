"""From estimates to success: levels, margins, multiplicity, looks and re-estimation."""
