"""Opens a stored policy of any model that can save one."""

from typing import TYPE_CHECKING, Any

from stratalloc._storage import PathLike, reading
from stratalloc.allocation._archive import read_archive

if TYPE_CHECKING:
    from stratalloc.allocation.commitments.policy import CommitmentPolicy


def load_policy(path: PathLike) -> "CommitmentPolicy | Any":
    """Read a saved commitment or pacing policy.

    Parameters
    ----------
    path : the file that the policy's `save` wrote.

    Returns
    -------
    A `CommitmentPolicy` or a `PacingPolicy`, which decides as it did before it was saved.
    """
    header, arrays = read_archive(path)
    if header.get("model") == "pacing":
        from stratalloc.allocation.pacing.policy import from_archive

        with reading(path):
            return from_archive(header, arrays)
    from stratalloc.allocation.commitments import policy

    return policy.load_policy(path)
