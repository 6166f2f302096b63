"""The store's tables together, and the changes that span several of them."""

from tailcast._base.days import BEFORE_ALL
from tailcast._engine.publishing import Numbering, Publication
from tailcast._store.alarms import Acknowledgements
from tailcast._store.archive import Archive
from tailcast._store.database import Database
from tailcast._store.journal import Journal
from tailcast._store.progress import Checkpoints, JobProgress
from tailcast._store.track_records import TrackRecords
from tailcast._store.uploads import Uploads

# Samples outlive their last outcome by this many days, so that a corrected one is scored in full.
_CORRECTION_DAYS = 14


class Store:
    """Use it within a transaction of `database`."""

    def __init__(self, database: Database) -> None:
        self.journal = Journal(database)
        self.uploads = Uploads(database.connection)
        self.acknowledgements = Acknowledgements(database.connection)
        self.checkpoints = Checkpoints(database.connection)
        self.archive = Archive(database.connection, database.undelivered)
        self.track_records = TrackRecords(database.connection)

    def commit_turn(self, job: str, progress: JobProgress, publication: Publication) -> None:
        """Write what a turn gave, and bring `progress` up to date with it."""
        for state in publication.checkpoints:
            self.checkpoints.add(job, progress, state)
        documents = publication.documents
        if all_paths := [one for one in documents if one.kind == "paths"]:
            # Only the newest are kept, as they are large.
            documents = [one for one in documents if one.kind != "paths" or one is all_paths[-1]]
            if progress.newest_origin is not None:
                self.archive.drop_paths(job, progress.newest_origin)
        self.archive.add(job, documents)
        for origin, paths, oldest in publication.samples:
            self.archive.keep_samples(job, origin, paths, oldest - _CORRECTION_DAYS)
        for result in publication.next_day_results:
            self.track_records.add(job, result)
        for name in Numbering.__struct_fields__:
            setattr(progress, name, getattr(publication.numbering, name))
        self.checkpoints.save_progress(job, progress)

    def retire_job(self, job: str, progress: JobProgress) -> None:
        """Stop a job that has left the config. Keep its numbering in case it returns."""
        progress.fingerprint = ""
        self.checkpoints.rewind(job, progress, BEFORE_ALL)
        self.checkpoints.save_progress(job, progress)
        self.archive.drop_samples(job)
        self.track_records.forget(job)
