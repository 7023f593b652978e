"""From a result file to arrays, frames, metrics, statistics and an audit."""
