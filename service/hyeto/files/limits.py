"""How much one file may hold. Each limit is well above what a national network sends."""

MIB = 2**20

MAX_BODY_BYTES = 64 * MIB  # one request
MAX_UNPACKED_UPLOAD_BYTES = 512 * MIB  # all that one request unpacks to
MAX_UNPACKED_BYTES = 8192 * MIB  # all that one file on disk unpacks to
MAX_PACKING_RATIO = 300  # readings pack 5 to 50 times; deflate's best, on a run of one byte, is about 1,000
MAX_ARCHIVE_DEPTH = 3
MAX_ARCHIVE_MEMBERS = 20_000
MAX_JSON_BYTES = 64 * MIB  # a document is parsed whole; JSON Lines is not, and has no such limit
MAX_XLS_BYTES = 64 * MIB  # parsed whole too
MAX_JSON_DEPTH = 32
MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 20_000
MAX_JSON_FIELDS = 500
MAX_TITLE_ROWS = 400  # the Met Office explains each column on three lines

# How much is read at a time, which is what bounds the memory.
CHUNK_CELLS = 150_000
CHUNK_CHARACTERS = MAX_LINE_CHARACTERS
