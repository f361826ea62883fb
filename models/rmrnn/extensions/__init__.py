"""The extensions that the paper proposes. A model uses none of them unless it is asked to."""
