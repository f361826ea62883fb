"""The routes, a module for each subject. `app.ROUTERS` lists them."""
