"""Germany's weather service, DWD: rain every 10 minutes, with its history."""
