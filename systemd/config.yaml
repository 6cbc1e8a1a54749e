# Settings of the powerexp service; "powerexp --help-all" lists them. Restart the service after a change.
