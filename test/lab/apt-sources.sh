#!/bin/sh
# Prints the file that lists this machine's Debian mirrors.
find /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources -size +0 2>/dev/null | tail -n 1
