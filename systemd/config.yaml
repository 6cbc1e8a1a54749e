# Settings of the powerexp service; "powerexp --help-all" lists them. After a change, run "powerexp service restart".
