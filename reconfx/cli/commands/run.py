"""The main job: `reconfx KEY=VALUE ... [-m]`."""

from reconfx.cli.compose import Composer, hydra_options


def main(arguments: list[str]) -> int:
    options = hydra_options(arguments)
    composer = Composer(options.config_dir, options.config_name or "config", options.config_path)
    if composer.inform(options):
        return 0
    from reconfx.cli.launch import run  # which loads Numba, and would make completion slow

    return run(composer, options.overrides, options.multirun or composer.asks_for_sweep(options.overrides))
