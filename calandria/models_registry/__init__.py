"""Models as runs and registered versions in MLflow."""

import os

# MLflow reads these when it is imported. Its telemetry is on unless told otherwise, and by default it
# retries an unreachable server for minutes.
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "5")
