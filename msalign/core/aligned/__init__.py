"""What the steps after linking share: the columns of a table, and its corrections."""
