# Device shadows, on the topics that AWS IoT uses. A service of your own keeps the shadows, and answers.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  mqtt:
    topics:
      # Requests: get, update and delete.
      - {filter: "$aws/things/{id}/shadow/+", publish: self}
      - {filter: "$aws/things/{id}/shadow/get", publish: read}
      - {filter: "$aws/things/{id}/shadow/update", publish: write}
      - {filter: "$aws/things/+/shadow/+", subscribe: member, object: shadow-service}
      # Answers: accepted, rejected, delta and documents.
      - {filter: "$aws/things/{id}/shadow/+/+", subscribe: self}
      - {filter: "$aws/things/{id}/shadow/+/+", subscribe: read}
      - {filter: "$aws/things/+/shadow/+/+", publish: member, object: shadow-service}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: bob}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: keeper}
---
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: shadow-service}
spec: {users: [keeper]}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: pump-7}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: valve-2}
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: bob-reads-pump}
spec: {subjects: [{user: bob}], relations: [read], objects: [{thing: pump-7}]}
