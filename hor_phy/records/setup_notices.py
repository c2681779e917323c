"""Notices that say how a run was set up, and ask nothing of the user. Only its report shows them."""

FITTED = "To suit this bench the run uses"
SURVEYED = "Fading is natural. A survey of"
RELATIVE = "relative levels only"


def needs_attention(notice: str) -> bool:
    return not any(words in notice for words in (FITTED, SURVEYED, RELATIVE))
