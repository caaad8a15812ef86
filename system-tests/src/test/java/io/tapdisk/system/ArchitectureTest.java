package io.tapdisk.system;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.lang.foreign.Linker;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

class ArchitectureTest {
    private static final JavaClasses PRODUCT = new ClassFileImporter()
            .withImportOption(location -> !location.contains("test-classes") && !location.contains("-tests.jar"))
            .importPackages("io.tapdisk");
    private static final String[] CORE = internal(
            "sys", "util", "io", "align", "file", "image", "changelog", "disk", "frontend", "stats", "metadata");
    private static final String[] DRIVERS = internal("aio", "ram", "vhd", "qcow", "nbdclient", "rbd");
    private static final String[] FRONT_ENDS = internal("nbd", "fuse", "ublk", "blktap", "blkif", "vhost");
    private static final String[] DAEMON =
            internal("cli", "control", "daemon", "tapctl", "xenstore", "tapback", "config", "xm", "xmsnap");

    private static String[] internal(String... names) {
        return Arrays.stream(names)
                .map(name -> "io.tapdisk.internal." + name + "..")
                .toArray(String[]::new);
    }

    private static void keepApart(String[] from, String[]... forbidden) {
        String[] all = Arrays.stream(forbidden).flatMap(Arrays::stream).toArray(String[]::new);
        noClasses()
                .that()
                .resideInAnyPackage(from)
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage(all)
                .check(PRODUCT);
    }

    @Test
    void dependenciesPointTowardsTheCore() {
        keepApart(CORE, DRIVERS, FRONT_ENDS, DAEMON);
        keepApart(DRIVERS, FRONT_ENDS, DAEMON, internal("disk", "frontend", "io"));
        keepApart(FRONT_ENDS, DRIVERS, DAEMON);
        keepApart(DAEMON, DRIVERS, FRONT_ENDS);
        slices().matching("io.tapdisk.internal.(**)").should().beFreeOfCycles().check(PRODUCT);
    }

    @Test
    void theDriverInterfaceExposesNothingInternal() {
        keepApart(new String[] {"io.tapdisk.driver"}, new String[] {"io.tapdisk.internal.."});
    }

    @Test
    void onlyOnePackageLinksToNativeCode() {
        noClasses()
                .that()
                .resideOutsideOfPackage("io.tapdisk.internal.sys")
                .should()
                .dependOnClassesThat()
                .belongToAnyOf(Linker.class)
                .check(PRODUCT);
    }

    @Test
    void thePublicApiIsTwoPackages() {
        classes()
                .should()
                .resideInAnyPackage("io.tapdisk", "io.tapdisk.driver", "io.tapdisk.internal..")
                .check(PRODUCT);
    }

    @Test
    void onlyTheNetworkCodeNamesNetty() {
        noClasses()
                .that()
                .resideOutsideOfPackages(internal("net", "nbd", "nbdclient"))
                .should()
                .dependOnClassesThat()
                .resideInAPackage("io.netty..")
                .check(PRODUCT);
        keepApart(CORE, internal("net"));
        keepApart(internal("net"), DRIVERS, FRONT_ENDS, DAEMON);
    }
}
