package io.tapdisk.internal.nbdclient;

import io.tapdisk.DiskException;
import io.tapdisk.driver.Driver;
import io.tapdisk.driver.Host;
import io.tapdisk.driver.Image;
import io.tapdisk.internal.net.NbdUri;

/** Opens an NBD server's export. */
public final class NbdDriver implements Driver {
    static final String TYPE = "nbd";

    @Override
    public String type() {
        return TYPE;
    }

    @Override
    public String absolute(String location) {
        try {
            return Address.absolute(location);
        } catch (DiskException leftToOpen) {
            return location;
        }
    }

    @Override
    public Image open(String location, Host host) throws DiskException {
        Address address = Address.parse(location);
        NbdUri uri = address.uri();
        Dialer dialer = uri.socket().isPresent() && !uri.tls()
                ? new UnixDialer(uri.socket().get())
                : new NettyDialer(uri, Timing.of(host.requestTimeout()));
        return NbdImage.open(address, dialer, host, Backlog.USUAL_BYTES);
    }
}
