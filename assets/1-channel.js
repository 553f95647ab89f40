// Requests to the Dash callbacks, as promises. The scripts load in the order of their names.
window.hivdash = { components: {} };

(() => {
  const channels = {};
  let lastNumber = 0;

  function channel(id) {
    if (!channels[id]) {
      channels[id] = {};
      channels[id].ready = new Promise((resolve) => (channels[id].connect = resolve));
    }
    return channels[id];
  }

  // Dash drops a reply once a newer request exists, which freezes a drag; so callers await each one.
  hivdash.ask = async (id, request, patience) => {
    const line = channel(id);
    const setProps = await line.ready;
    return new Promise((resolve, reject) => {
      line.waiting = { number: ++lastNumber, resolve, reject };
      setTimeout(reject, patience);
      setProps({ request: { ...request, number: lastNumber } });
    });
  };

  // The renderer's hook is the only place where a failed request shows.
  hivdash.callbackResolved = (callback, { data, error, payload }) => {
    const { id, value } = payload?.inputs[0] ?? { id: callback.inputs[0].id };
    const waiting = channel(id).waiting;
    if (error) {
      if (!value || value.number === waiting.number) waiting.reject(error);
    } else if (data?.[id]?.reply.number === waiting.number) {
      waiting.resolve(data[id].reply);
    }
  };

  hivdash.Channel = ({ id, setProps }) => {
    React.useEffect(() => channel(id).connect(setProps), []);
    return null;
  };

  hivdash.pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
})();
