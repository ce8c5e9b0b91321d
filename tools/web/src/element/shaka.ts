// The one place that names Shaka Player's build.

import shaka from "shaka-player/dist/shaka-player.ui-es2021";

export default shaka;
