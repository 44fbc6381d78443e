"""The doubts about prices, which stand until they are settled."""

from pipelines.engine import Run, invalidate

_LEAST_MEMORY = 1000


def doubt_memory(run: Run, universe: str) -> int:
    """For how many of its asset's prices an unsettled jump stands: the longest window."""
    windows = (run.config.models[name].spec.window or 0 for name in run.config.models_of(universe))
    return max([_LEAST_MEMORY, *windows])


def replace_doubts(run: Run, universe: str, *, standing_only: bool) -> None:
    """From the temporary tables of `returns.sql`. `standing_only` lets ended ones redo nothing."""
    settings = run.config.universes[universe]
    actions = 'a file with the header `date,asset,action,value`, named in `actions = "actions.csv"`'
    [(first,)] = run.store.transform(
        "price_doubts",
        universe=universe,
        memory=doubt_memory(run, universe),
        actions=settings.actions or actions,
        assets=settings.assets or 'a file named in `assets = "assets.csv"`',
        standing_only=standing_only,
    )
    invalidate(run, "price_doubts", universe, first)
