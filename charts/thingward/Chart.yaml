apiVersion: v2
name: thingward
description: An operator that decides who may read, write or delete the things of an IoT platform
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.33.0-0"
