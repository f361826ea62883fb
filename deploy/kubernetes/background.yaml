apiVersion: apps/v1
kind: Deployment
metadata:
  name: scheduler
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/component: scheduler
  template:
    metadata:
      labels:
        app.kubernetes.io/component: scheduler
    spec:
      containers:
        - name: hyeto
          image: hyeto
          command: [hyeto, scheduler]
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 2Gi}
          livenessProbe:
            exec:
              command: [sh, -c, "find /tmp/alive -mmin -10 | grep -q ."]
            periodSeconds: 60
            timeoutSeconds: 5
            failureThreshold: 10
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: worker
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      containers:
        - name: hyeto
          image: hyeto
          command: [hyeto, worker]
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          livenessProbe:
            exec:
              command: [sh, -c, "find /tmp/alive -mmin -10 | grep -q ."]
            periodSeconds: 60
            timeoutSeconds: 5
            failureThreshold: 10
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: dispatcher
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/component: dispatcher
  template:
    metadata:
      labels:
        app.kubernetes.io/component: dispatcher
    spec:
      containers:
        - name: hyeto
          image: hyeto
          command: [hyeto, dispatcher]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          livenessProbe:
            exec:
              command: [sh, -c, "find /tmp/alive -mmin -10 | grep -q ."]
            periodSeconds: 60
            timeoutSeconds: 5
            failureThreshold: 10
