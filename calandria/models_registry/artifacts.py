"""An MLflow plug-in that finds artifacts beside the SQLite database that lists them.

MLflow stores absolute paths, which break when the data folder moves and point back at the original when
it is copied. Calandria stores `calandria:/artifacts/...` instead.
"""

from pathlib import Path

from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from calandria.models_registry.store import SCHEME, sqlite_file


class FolderArtifacts(LocalArtifactRepository):
    def __init__(self, artifact_uri: str, tracking_uri: str | None = None, registry_uri: str | None = None) -> None:
        from mlflow import get_tracking_uri  # MLflow loads this module while it is itself being imported
        from mlflow.exceptions import MlflowException

        database = sqlite_file(tracking_uri or get_tracking_uri())
        inside = Path(artifact_uri.removeprefix(f"{SCHEME}:").lstrip("/"))
        if database is None or inside.parts[:1] != ("artifacts",) or ".." in inside.parts:
            raise MlflowException(f"{artifact_uri} can only be opened through its own folder's mlflow.db.")
        super().__init__((database.parent / inside).as_uri(), tracking_uri, registry_uri)
