# Needs an image that you have built, a Postgres, and the Secret `hyeto`: see docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: hyeto

resources:
  - namespace.yaml
  - api.yaml
  - background.yaml

patches:
  - path: pod.yaml
    target:
      kind: Deployment

labels:
  - pairs:
      app.kubernetes.io/name: hyeto
    includeSelectors: true

images:
  - name: hyeto
    newTag: 0.1.0

configMapGenerator:
  - name: hyeto
    literals:
      - HYETO_ALIVE_FILE=/tmp/alive
      - HYETO_PUBLIC_URL=http://api.hyeto.svc:8000
