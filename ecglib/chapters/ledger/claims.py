from ecglib.chapters.ledger.sheet import *  # noqa: F403
