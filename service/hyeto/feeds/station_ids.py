"""The shapes of providers' station ids."""

import re

# A country, a network, and the network's own number: US1TXKR0012, USC00411429, ASN00066062, USR0000CJUA.
GHCN_ID = re.compile(r"[A-Z]{2}(?:1[A-Za-z0-9]{5}\d{3}|[0CEMNRSW][0-9A-Z]\d{2}[0-9A-Z-]{5})")
CWA_ID = re.compile(r"46\d{4}|C[0-2][A-Z][0-9A-Z]{3}")
