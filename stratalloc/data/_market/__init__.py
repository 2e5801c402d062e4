"""Market data: each file to dated columns in known units, and the files joined by date.

`publishers` recognises a file and `source` reads its numbers. `roles` names its columns, and
`conversion` puts each in decimals. `kinds` and `units` work out what a layout has not `stated`.
`derive` adds what the columns imply, `join` chooses between files, and `Market` serves the result
at any frequency.
"""

from stratalloc.data._market.market import Market
from stratalloc.data._market.read import as_market, read_market, read_returns, sample_market

__all__ = ["Market", "as_market", "read_market", "read_returns", "sample_market"]
