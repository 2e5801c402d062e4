"""Fund ledgers, from any of the layouts that administrators use to one table by quarter."""

from stratalloc.data._ledger.ledger import Ledger

__all__ = ["Ledger"]
