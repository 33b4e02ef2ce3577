name: capacitors
