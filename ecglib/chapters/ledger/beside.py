from ecglib.chapters.ledger.companions import *  # noqa: F403
