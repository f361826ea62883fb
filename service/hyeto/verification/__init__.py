"""How good the forecasts and alarms have been: in a backtest, and as the live service issued them."""
