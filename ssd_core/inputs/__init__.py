"""What users type and save: errors, formulas, text, tables of keys and spreadsheets."""
