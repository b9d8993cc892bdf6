"""`verify`: check a store, and rebuild what can be derived."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..errors import InputError
from ..site.site import Site
from ..store import manifest
from ..store.lost_manifest import manifest_from_samples
from ..store.parts import DamageError
from ..store.repair import add_checksums, mend_ingestion, mend_partition
from ..store.stale import Work
from ..store.store import Store
from ..store.verification import Damage, Verification, check_partitions, check_store
from ..store.writer import StoreWriter
from .refresh import refresh


def verify(
    store: str | PathLike[str],
    *,
    repair: bool = False,
    site: Site | str | PathLike[str] | None = None,
) -> Verification:
    """Check every file of a store against its checksum, and that none is missing.

    Parameters
    ----------
    store : path
        The store. Without `repair` a daemon may be running on it.
    repair : bool
        Compute damaged and missing tables again from the samples, restore ``store.json``, and give
        the files of format 1 their checksums. Lost samples cannot be derived, and stay reported.
    site : Site or path, optional
        The settings for a store that has lost both copies of its own.

    Returns
    -------
    Verification

    Examples
    --------
    >>> _ = Path("log.csv").write_text("time,roof\\n2024-06-01T12:00:00Z,800\\n")
    >>> _ = replay("log.csv", "store")
    >>> next(Path("store/minutes").glob("*/*.parquet")).unlink()
    >>> verify("store").whole, verify("store", repair=True).whole
    (False, True)
    """
    path = Path(store)
    try:
        opened = Store(path)
    except InputError as error:
        # A flipped bit can turn the format's number into a later one, but not the spare copy's too.
        if not isinstance(error, manifest.LostManifestError) and not _spare(path):
            raise
        lost = Damage(manifest.FILE, getattr(error, "cause", "damaged"))
        if not repair:
            return Verification(path, False, 0, 0, [lost])
        return _repair(path, [_restore_manifest(path, lost, site)])
    return _repair(path, []) if repair else check_store(opened)


def _repair(path: Path, found: list[Damage]) -> Verification:
    with StoreWriter(path) as store:
        found += check_store(store).damage
        for partition in check_partitions(store):
            mend_partition(store, partition)
            add_checksums(store, partition)
        store.migrate()
        store.save_manifest()
        blocked = []
        try:
            mend_ingestion(store)
            refresh(store)
        except DamageError as error:
            advice = "mend the samples first, and run --repair again"
            blocked = [Damage("stale.json", f"tables wait for {error.path.name}", advice)]
        result = check_store(store)
    left = {damage.path for damage in result.damage}
    return replace(
        result,
        whole=result.whole and not blocked,
        damage=[*result.damage, *blocked],
        repaired=[damage for damage in found if damage.path not in left],
    )


def _spare(path: Path) -> manifest.Manifest | None:
    try:
        return manifest.load(path, spare=True)
    except InputError:
        return None


def _restore_manifest(path: Path, lost: Damage, site: Site | str | PathLike[str] | None) -> Damage:
    content = _spare(path)
    if anew := content is None:
        content = manifest_from_samples(path, site if isinstance(site, Site) else Site.load(site))
    with StoreWriter(path, None, content) as store:
        if anew:
            store.stale.mark(store.everything() + Work(history=True))
        store.save_manifest()
    how = "rebuilt from the samples with the settings given" if anew else "restored from its copy"
    return replace(lost, cause=f"{lost.cause}, and was {how}")
