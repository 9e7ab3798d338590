# The names of users, sites, things and Roles are the parent's. A group is this namespace's, unless it says otherwise.
apiVersion: thingward.dev/v1alpha1
kind: Group
metadata: {name: fitters, namespace: oslo-team}
spec:
  users: [bob]
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: fitters-maintain, namespace: oslo-team}
spec:
  subjects: [{group: fitters}]
  roles: [maintainer]
  objects: [{site: oslo-hall-1}]
---
apiVersion: thingward.dev/v1alpha1
kind: Policy
metadata: {name: staff-view, namespace: oslo-team}
spec:
  subjects: [{group: staff, namespace: iot}]
  roles: [viewer]
  objects: [{site: oslo}]
