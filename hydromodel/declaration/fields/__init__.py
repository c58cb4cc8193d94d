"""What components are made of: described fields, their kinds of value, tables and curves."""
