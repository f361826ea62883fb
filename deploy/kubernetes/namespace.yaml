apiVersion: v1
kind: Namespace
metadata:
  name: hyeto
  labels:
    pod-security.kubernetes.io/enforce: restricted
