"""The meaning of one cell and one row. The conversion of whole columns must agree with this."""
