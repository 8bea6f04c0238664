"""What one cell and one row mean. The conversion of whole columns must agree with this."""
