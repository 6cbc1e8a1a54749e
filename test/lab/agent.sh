#!/bin/bash
# Runs in the guest. Each line on the second serial port is a script in base64; the answer is its status and output.
exec 3<>/dev/ttyS1
stty raw -echo <&3
echo READY >&3
while read -r line <&3; do
  bash -ec "$(base64 -d <<<"$line")" >/run/lab-output 2>&1 </dev/null 3>&-
  echo "DONE $? $(base64 -w0 /run/lab-output)" >&3
done
