"""The IPOPT engine, and a program restated for it as a smooth one plus choices."""
