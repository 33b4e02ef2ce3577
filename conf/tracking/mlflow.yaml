name: mlflow
uri: null # MLFLOW_TRACKING_URI if that is set, or else SQLite in outputs/
experiment: reconfx
