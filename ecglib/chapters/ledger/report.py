from ecglib.chapters.ledger.headlines import *  # noqa: F403
