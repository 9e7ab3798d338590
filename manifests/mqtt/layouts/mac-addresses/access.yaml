# Devices that are known by their MAC addresses. Spell each exactly as the device does: case matters.
# Mosquitto's password file cannot hold a colon, so these log in by certificate, or through its dynamic security.
apiVersion: thingward.dev/v1alpha1
kind: Authorizer
metadata: {name: authz}
spec:
  mqtt:
    topics:
      - {filter: "tele/{id}/#", publish: self, subscribe: read}
      - {filter: "cmnd/{id}/#", publish: write, subscribe: self}
---
apiVersion: thingward.dev/v1alpha1
kind: User
metadata: {name: alice}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: hall-sensor}
spec: {id: "02:00:5E:10:00:01", owner: alice}
---
apiVersion: thingward.dev/v1alpha1
kind: Thing
metadata: {name: yard-sensor}
spec: {id: "02:00:5E:10:00:02"}
