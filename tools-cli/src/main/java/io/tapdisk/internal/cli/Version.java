package io.tapdisk.internal.cli;

import java.util.Objects;
import picocli.CommandLine;

/** Reports the version that the build wrote into this jar. */
public final class Version implements CommandLine.IVersionProvider {
    @Override
    public String[] getVersion() {
        String number = Objects.requireNonNullElse(Version.class.getPackage().getImplementationVersion(), "unpackaged");
        return new String[] {"${ROOT-COMMAND-NAME} (Tapdisk for Java) " + number};
    }
}
