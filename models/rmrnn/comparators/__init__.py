"""RMRNN and the forecasters that it is compared with, behind one interface. Only studies use them."""
