"""Published studies, each described by one YAML file. No study is known to the code."""
