# Every member may read, write and delete every thing in the group.
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata:
  name: north-site
spec:
  id: 01MA8K48EKWMVMR0WVCWSC31JE
  owner: alice
  users: [bob]
  things: [pump-7]
