apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: alice}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: bob}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: pump-7}
spec: {owner: alice}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: valve-2}
spec: {owner: alice}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: bob-reads-pump}
spec:
  subjects: [{user: bob}]
  objects: [{thing: pump-7}]
  relations: [read]
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: archiver}
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: ingest}
spec: {users: [archiver]}
