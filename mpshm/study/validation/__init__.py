"""`mpshm validate`: twin experiments on a case, which test whether its forecast band holds."""
