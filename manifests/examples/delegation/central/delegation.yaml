# The Oslo plant may give its staff two Roles on its own site.
apiVersion: thingward.dev/v1alpha1
kind: Delegation
metadata: {name: oslo, namespace: iot}
spec:
  namespace: oslo-team
  site: oslo
  roles: [viewer, maintainer]
  to: [{group: staff}]
