def explanation(heading: str) -> str:
    return ""
