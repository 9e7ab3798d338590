apiVersion: thingward.dev/v1alpha1
kind: Role
metadata: {name: viewer, namespace: iot}
spec:
  actions: [read]
---
apiVersion: thingward.dev/v1alpha1
kind: Role
metadata: {name: maintainer, namespace: iot}
spec:
  includes: [viewer]
  actions: [reboot]
---
apiVersion: thingward.dev/v1alpha1
kind: Role
metadata: {name: engineer, namespace: iot}
spec:
  includes: [maintainer]
  actions: [update_firmware]
