"""Reading WARC, ARC and WACZ files, whole or damaged. It knows neither store nor index.

`containers` finds the files and opens those inside a WACZ. `stream` undoes their gzip. `records`
lists what they hold, and `payloads` reads one record's body back, checked and decoded.
"""
