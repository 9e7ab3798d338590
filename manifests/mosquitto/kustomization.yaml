# One Mosquitto with Thingward's plugin, and the access in access/. Build its image, and give it passwords first:
#   docker build --target mosquitto --tag REGISTRY/thingward-mosquitto:0.1.0 .
#   mosquitto_passwd -c passwords bob
#   kubectl -n iot create secret generic mosquitto-passwords --from-file passwords
#   kubectl apply -k manifests/mosquitto
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: iot
resources: [mosquitto.yaml, access/authorizer.yaml, access/fleet.yaml]
configMapGenerator:
  - name: mosquitto
    files: [mosquitto.conf]
images:
  - {name: thingward-mosquitto, newName: REGISTRY/thingward-mosquitto, newTag: 0.1.0}
