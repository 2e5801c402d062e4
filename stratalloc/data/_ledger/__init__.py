"""Fund ledgers, from any of the layouts that administrators use to one table by quarter.

`sorting` tells what each table is. `statements`, or `transactions` and `entries`, turn it into a
record for each fund and quarter. `book` works out when funds enter and leave, `currency` converts
their accounts, `pool` sums them, and `identities` checks that the balances roll forward.
"""

from stratalloc.data._ledger.ledger import Ledger
from stratalloc.data._ledger.reader import as_ledger, read_ledger
from stratalloc.data._ledger.sorting import looks_like_ledger

__all__ = ["Ledger", "as_ledger", "looks_like_ledger", "read_ledger"]
