# What the pods of all four roles share. Each migrates the database as it starts, and they take turns.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: hyeto
          envFrom:
            - configMapRef:
                name: hyeto
            - secretRef:
                name: hyeto
          # Named, so that a pod without it fails to start instead of using an embedded database of its own.
          env:
            - name: HYETO_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: hyeto
                  key: HYETO_DATABASE_URL
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: home, mountPath: /var/lib/hyeto}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: home, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
