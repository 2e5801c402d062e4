"""The reports of the cash-flow forecast and of the commitment plan."""
