# Alice shares two rights on her pump with Bob. Each ends when its Policy is deleted.
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata:
  name: bob-reads-pump-7
spec:
  subjects:
    - user: bob
  objects:
    - thing: pump-7
  relations: [read]
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata:
  name: bob-deletes-pump-7
spec:
  subjects:
    - user: bob
  objects:
    - thing: pump-7
  relations: [delete]
