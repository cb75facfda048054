"""The methods: functions from a model and parameters to a result."""
