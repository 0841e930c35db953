"""The measurements that users ask for, each as a function of a circuit's angles."""
