"""Tables: CSV files and workbooks, with the names, numbers and times in them."""
