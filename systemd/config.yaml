# Settings of the powerexp service; "powerexp --help" lists them. Restart the service after a change.
