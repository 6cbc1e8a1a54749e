apiVersion: v2
name: powerexp
description: What each node draws, and which pods used the energy
version: 0.1.0
appVersion: 0.1.0
