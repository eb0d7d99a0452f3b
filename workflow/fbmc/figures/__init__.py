"""The figures. Each is one function, for the report and for print alike; `catalogue.py` lists them."""
