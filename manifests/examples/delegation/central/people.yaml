apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: alice, namespace: iot}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: bob, namespace: iot}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: carol, namespace: iot}
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: staff, namespace: iot}
spec:
  users: [alice, bob]
