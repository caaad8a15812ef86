package io.tapdisk.internal.xm;

import io.tapdisk.DiskException;
import io.tapdisk.internal.config.Place;
import io.tapdisk.internal.config.Vif;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Adds and removes a domain's network interfaces. */
final class NetworkDevices {
    private NetworkDevices() {}

    @Command(
            description = "Gives a domain another network interface.",
            footer = "  xm network-attach web1 bridge=xenbr1")
    static final class Attach extends DomainCommand {
        @Parameters(
                index = "1..*",
                paramLabel = "KEY=VALUE",
                description = "mac, bridge, gatewaydev, type, model, vifname, script, ip, backend, devid, mtu or rate.")
        private List<String> parameters = new ArrayList<>();

        @Override
        void run() throws DiskException {
            Vif vif = Vif.of(Place.NOWHERE.withKey("vif"), parameters);
            List<String> words = vif.withDefaults(host().xlConf().vifDefaults()).words();
            change(
                    running -> xl().run(
                                    "network-attach",
                                    Stream.concat(Stream.of(running.id()), words.stream())
                                            .toArray()),
                    stored -> stored.withVifs(Stream.concat(stored.vifs().stream(), Stream.of(vif))
                            .toList()));
        }
    }

    @Command(description = "Takes a network interface from a domain.", footer = "  xm network-detach web1 1")
    static final class Detach extends DomainCommand {
        @Parameters(index = "1", paramLabel = "DEVID", description = "Its number, or its MAC address.")
        private String device = "";

        /** xl always ends by force. */
        @Option(
                names = {"-f", "--force"},
                hidden = true)
        boolean force;

        @Override
        void run() throws DiskException {
            Guest guest = guest();
            List<Vif> vifs = guest.configuration(host()).vifs();
            int index = IntStream.range(0, vifs.size())
                    .filter(each -> device.equals(devid(vifs, each))
                            || device.equalsIgnoreCase(vifs.get(each).mac()))
                    .findFirst()
                    .orElseThrow(() -> guest.error("has no network interface " + device));
            // The numbers of a stored domain's interfaces can differ from those that it runs with.
            String mac = vifs.get(index).mac();
            change(running -> xl().run("network-detach", running.id(), devid(vifs, index)), stored -> {
                List<Vif> kept = new ArrayList<>(stored.vifs());
                kept.stream().filter(vif -> vif.mac().equals(mac)).findFirst().ifPresent(kept::remove);
                return stored.withVifs(kept);
            });
        }

        private static String devid(List<Vif> vifs, int index) {
            return vifs.get(index).options().getOrDefault("devid", Integer.toString(index));
        }
    }
}
