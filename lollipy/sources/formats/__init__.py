"""One module for each file format. `lollipy.sources.catalogue` lists them."""
