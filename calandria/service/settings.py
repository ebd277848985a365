"""The service's settings and limits. Each is read from CALANDRIA_ and its name in capitals."""

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from calandria.core.errors import CalandriaError
from calandria.core.options import Seconds

MOST_ROWS = 1_000_000  # of one stateless prediction
MOST_SAMPLES, MOST_TAGS = 10_000, 2000  # of one post to a stream, and of a stream


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="CALANDRIA_", env_ignore_empty=True, frozen=True)

    retention: Seconds = 90 * 86400
    job_time_limit: Seconds = 3600
    job_workers: int = Field(default=1, ge=0, le=64)
    scheduler: str | None = None
    max_queued_jobs: int = Field(default=20, ge=1)
    max_streams: int = Field(default=2000, ge=1)  # and as many controllers
    max_body_mb: int = Field(default=32, ge=1)
    max_upload_mb: int = Field(default=1024, ge=1)

    @classmethod
    def from_environment(cls) -> "Settings":
        try:
            return cls()
        except ValidationError as error:
            first = error.errors()[0]
            raise CalandriaError(f"CALANDRIA_{str(first['loc'][0]).upper()}: {first['msg']}") from error
