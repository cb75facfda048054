"""The HTML report: findings in plain words, then the plots behind them."""
