apiVersion: thingward.dev/v1alpha1
kind: Site
metadata: {name: oslo, namespace: iot}
---
apiVersion: thingward.dev/v1alpha1
kind: Site
metadata: {name: oslo-hall-1, namespace: iot}
spec:
  parent: oslo
---
apiVersion: thingward.dev/v1alpha1
kind: Site
metadata: {name: bergen, namespace: iot}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: pump-7, namespace: iot}
spec:
  site: oslo-hall-1
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: valve-2, namespace: iot}
spec:
  site: bergen
