# A group of things is shared with a group of users, whose members then have all three rights on each thing.
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata:
  name: operators
spec:
  owner: admin
  users: [bob]
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata:
  name: north-site
spec:
  owner: admin
  things: [pump-7, valve-2]
  sharedWith: [operators]
